"""Chapters into notebooks, pages and the book."""
