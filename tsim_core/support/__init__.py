"""General tools that know nothing of circuits."""
