package doctor

import (
	"net/netip"
	"slices"
	"strings"

	"bierte/internal/status"
)

func (e *examination) flows(link *status.Link) {
	for _, f := range e.Status.Flows {
		if f.Dev != link.Name {
			continue
		}
		unreachable := slices.Clone(f.Unreachable)
		for _, t := range f.Trees {
			unreachable = append(unreachable, t.Unreachable...)
		}
		slices.Sort(unreachable)
		if f.Error != "" {
			e.problem(Flow, "flow %s has no tree: %s", f.Group, f.Error)(`correct it with "bierte flow replace"; "bierte topology show" lists the routers`)
		} else if len(unreachable) > 0 {
			e.problem(Flow, "flow %s cannot reach %s", f.Group, strings.Join(slices.Compact(unreachable), ","))(
				`look for the missing link in "bierte topology show", or loosen the flow's "via" and "avoid"`)
		}
	}
}

// members finds those whom nothing can serve: a router's that no flow from here
// reaches, and a port's on a link that neither decapsulates nor has a flow for the group.
func (e *examination) members(link *status.Link) {
	byGroup := map[netip.Prefix][]*status.Flow{}
	for i := range e.Status.Flows {
		if f := &e.Status.Flows[i]; f.Dev == link.Name {
			byGroup[f.Group] = append(byGroup[f.Group], f)
		}
	}
	decapsulates := slices.ContainsFunc(e.Status.BIFT, func(entry status.Entry) bool { return entry.Dev == link.Name && entry.Type == "decap" })
	for _, m := range e.Status.Members {
		if m.Dev != link.Name {
			continue
		}
		// A backup that has taken over reports as "BACKUP for PRIMARY", and flows to the primary serve it.
		if _, primary, standsIn := strings.Cut(m.Router, " for "); standsIn {
			m.Router = primary
		}
		flows := flowsOf(byGroup, m.Group)
		switch remote := m.Origin == "overlay"; {
		case remote && len(flows) == 0:
			e.found(Warning, Member, "router %s has members of %s, but there is no flow for that group here", m.Router, m.Group)(
				`if its source is here: "bierte flow add dev %s group %s to members"`, link.Name, m.Group)
		case remote && !slices.ContainsFunc(flows, func(f *status.Flow) bool { return e.serves(link, f, m.Router) }):
			e.problem(Member, "router %s has members of %s, but flow %s does not go there", m.Router, m.Group, flows[0].Group)(
				`add %s to the flow with "bierte flow replace", or make it "to members"`, m.Router)
		case !remote && !decapsulates && len(flows) == 0:
			e.problem(Member, "%s has members of %s, but no flow can reach them: %s has no decap bit", m.Port, m.Group, link.Name)(
				`"bierte bift add dev %s bp BP decap", and put that bit in the flow at the ingress`, link.Name)
		}
	}
}

// flowsOf returns the flows that may carry a group: those of the longest prefix
// and, while they are for single sources, those of shorter ones.
func flowsOf(byGroup map[netip.Prefix][]*status.Flow, group netip.Addr) (flows []*status.Flow) {
	for length := group.BitLen(); length >= 0; length-- {
		prefix, _ := group.Prefix(length) // the length is in range
		flows = append(flows, byGroup[prefix]...)
		if slices.ContainsFunc(byGroup[prefix], func(f *status.Flow) bool { return !f.Source.IsValid() }) {
			break
		}
	}
	return flows
}

// serves is true also where it cannot be told.
func (e *examination) serves(link *status.Link, f *status.Flow, router string) bool {
	if len(f.To) > 0 {
		return f.To[0] == "members" || slices.Contains(f.To, router)
	}
	if t := e.Topologies[link.Name]; t != nil && t.Router(router) != nil {
		return slices.Contains(f.Bits, t.Router(router).BP)
	}
	return true
}
