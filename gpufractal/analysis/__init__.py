"""The numbers behind the pictures."""
