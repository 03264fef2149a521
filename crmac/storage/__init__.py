"""Every format that crmac stores, and the migrations from earlier ones."""
