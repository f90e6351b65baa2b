package correlate

func pingRules() []Rule { return nil }
