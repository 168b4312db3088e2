"""One HTML page about a folder of results: `result` reads it, `headline` and `lanes` say what to show."""
