"""Reading a model's result: its views as rows, and rows as data frames."""
