"""What interruptions come to: values, indices, return periods and the ranking. It opens no file."""
