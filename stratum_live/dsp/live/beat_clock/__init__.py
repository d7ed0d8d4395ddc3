"""The beat clock: predicts the coming beats from the tracker's, and obeys the operator."""
