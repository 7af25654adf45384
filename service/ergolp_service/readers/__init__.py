"""Work on models and results that is too heavy or too risky for the API process."""
