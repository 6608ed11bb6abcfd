"""What a study is: its tables, and a module of operations for each subject."""
