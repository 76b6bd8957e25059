"""Results for people: figures, the page, the printed summary and the output folder."""
