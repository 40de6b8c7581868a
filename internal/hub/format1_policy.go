package hub

import "github.com/signhub/signhub/store"

// format1Policy has the values with which a hub behaves as the release with format 1 did, where a
// new hub's default is safer. The doctor names each of them.
var format1Policy = map[string]string{
	"audit.min_retention":       "off",
	"backup.remote":             "clear",
	"http.hsts":                 "host",
	"password.initial_lifetime": "off",
	"second_factor.ask":         "nobody",
	"sms.confirm_numbers":       "false",
	"sms.sign_in":               "true",
}

// keepFormat1Policy writes those values as if an administrator had set them.
func keepFormat1Policy(tx *store.Tx) {
	type record struct {
		Values map[string]string `json:"values"`
	}
	const key = "policy"
	records := store.Declare("policy", func(*record) string { return key })
	policy := records.Get(tx, key)
	if policy == nil || policy.Values == nil {
		policy = &record{Values: map[string]string{}}
	}
	for name, value := range format1Policy {
		if _, isSet := policy.Values[name]; !isSet {
			policy.Values[name] = value
		}
	}
	records.Put(tx, policy)
}
