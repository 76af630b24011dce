"""What every layer uses: text, threads, limits, precision, storage and tuning."""
