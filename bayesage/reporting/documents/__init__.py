"""A warranty or a storage guarantee as a document for a lender or an auditor: one page, and one workbook."""
