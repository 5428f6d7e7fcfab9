"""What the tests share. The benchmarks borrow the server and the generated text."""
