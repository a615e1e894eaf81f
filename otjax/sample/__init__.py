"""The one place where a user's table becomes checked arrays with dates. `intake` is the way in."""
