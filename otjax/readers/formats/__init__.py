"""File formats as cells and arrays, before anything is known of their meaning."""
