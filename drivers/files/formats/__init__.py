"""One reader for each format. A library that only one of them needs is imported only there."""
