"""One file per test: formula in, statistic and null law out."""
