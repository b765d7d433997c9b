"""Writers: they take finished pieces in order, while the next ones are being computed."""
