"""Networks from tables, matrices, graphs, data frames and crystals."""
