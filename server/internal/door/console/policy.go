package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
)

func editPolicy(p *page) {
	p.Title = "Policy"
	p.Lead = "A change applies at once. An empty field goes back to its default."
	reply, err := p.Admin.GetPolicy(p.ctx, nil)
	if p.failed(err) {
		return
	}
	var topics []string
	fields := map[string][]field{}
	present := map[string]string{}
	for _, e := range reply.GetPolicyResult.Entry {
		topic, _, _ := strings.Cut(e.Key, ".")
		if fields[topic] == nil {
			topics = append(topics, topic)
		}
		present[e.Key] = e.Value
		hint := e.Description + " Default: " + cmp.Or(e.Default, "none") + "."
		fields[topic] = append(fields[topic], field{Name: e.Key, Label: e.Key, Value: e.Value, Hint: hint})
	}
	save := func(settings []admin.Setting) error {
		// What is left alone goes on following its default.
		settings = slices.DeleteFunc(settings, func(s admin.Setting) bool { return s.Value == present[s.Name] })
		if len(settings) == 0 {
			return nil
		}
		return errorOf(p.Admin.SetPolicy(p.ctx, &admin.SetPolicyRequest{Setting: settings}))
	}
	for _, topic := range topics {
		title := strings.ToUpper(topic[:1]) + topic[1:]
		p.settingsForm(actor.SecurityAdmin, form{ID: topic, Title: title, Fields: fields[topic]}, save)
	}
}
