"""The published studies, made again."""
