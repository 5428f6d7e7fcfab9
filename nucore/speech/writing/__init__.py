"""Writing transcripts: back into the files that they came from, or as new subtitles."""
