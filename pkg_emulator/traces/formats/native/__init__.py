"""The logs that CSI tools write. Each reader says which of its columns are the signal."""
