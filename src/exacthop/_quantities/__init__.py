"""What can be computed: the protocol, and then one file for each quantity."""
