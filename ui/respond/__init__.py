"""The Respond tab."""
