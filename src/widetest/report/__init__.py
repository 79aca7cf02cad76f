"""The HTML report: words and pictures for results that are already computed."""
