"""Questions about the method: conditioning, experiment design and replicated studies."""
