"""From bytes to lines, words and numbers, for every reader."""
