"""The tables and figures of Forneron and Qu, rebuilt beside the published numbers."""
