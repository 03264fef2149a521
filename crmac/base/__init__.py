"""What any part of crmac needs: errors, text, records, compiling, and the files that it ships with."""
