"""A fit and a use, turned into an answer, the checks behind it, and one page that holds both."""
