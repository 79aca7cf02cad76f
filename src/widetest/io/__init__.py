"""Files in, labelled tables out."""
