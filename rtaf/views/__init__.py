"""What people look at: the terminal, the browser monitor and the report."""
