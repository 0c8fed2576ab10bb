"""What a placement must satisfy. Each condition turns a placement that fails it into rows."""
