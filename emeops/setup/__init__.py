"""Making and changing a station file by questions, in the browser or a terminal."""
