"""From a clustering to what users take away: the summary, files and pictures."""
