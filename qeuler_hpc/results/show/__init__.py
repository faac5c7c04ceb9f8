"""Results for people: text, pages and plots."""
