"""The numerical experiments of Hong, Song and Wang (arXiv 2402.13259), and one of ours."""
