package correlate

func dsteRules() []Rule { return nil }
