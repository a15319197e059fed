"""Results as text, figures, spreadsheets and pages. All are made from the data of `result.json` alone."""
