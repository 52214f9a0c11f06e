"""Running the notebooks, building the book, sweeps and exercises."""
