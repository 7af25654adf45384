"""A file for each reduction. Each looks at one line, and leaves its steps on the postsolve stack."""
