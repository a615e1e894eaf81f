"""A fit as a file of plain data. `otjax.loading` makes the fit again."""
