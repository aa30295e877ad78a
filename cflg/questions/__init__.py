"""One module or folder for each question that users ask, and the steps that they share."""
