package correlate

func lspRules() []Rule { return nil }
