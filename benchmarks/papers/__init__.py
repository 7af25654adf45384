"""The claims of the papers that the engine follows, put to the test."""
