"""The public views, as the API and the exports read them."""
