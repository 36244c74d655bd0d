"""One record of a job, and the page that shows it to a reader who runs no Python."""
