"""The page of `bayesage app`. Like the command line, it is a shell: forms in, one library call, an answer out."""
