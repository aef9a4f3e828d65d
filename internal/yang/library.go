package yang

import (
	"bierte/internal/yangtree"
)

// Library is the module that lists the others (RFC 8525).
var Library = ietfModule("ietf-yang-library", "2019-01-04", "yanglib")

var (
	ietfMonitoring = ietfModule("ietf-restconf-monitoring", "2017-01-26", "rcmon")
	ietfDatastores = ietfModule("ietf-datastores", "2018-02-14", "ds")
)

// moduleUse is how the router uses a module.
type moduleUse struct {
	*yangtree.Module
	features   []string
	deviated   bool // by our module
	importOnly bool
}

var modules = []moduleUse{
	{Module: Module},
	{Module: ietfBIERTE, features: []string{"bier-te-ecmp", "bier-te-frr"}},
	{Module: ietfRouting, deviated: true},
	{Module: ietfInterfaces, features: []string{"arbitrary-names", "pre-provisioning"}, deviated: true},
	{Module: ianaIfType},
	{Module: Library},
	{Module: ietfDatastores},
	{Module: ietfMonitoring},
	{Module: ietfModule("ietf-restconf", "2017-01-26", "rc")},
	{Module: ietfModule("ietf-routing-types", "2017-12-04", "rt-types"), importOnly: true},
	{Module: ietfModule("ietf-inet-types", "2013-07-15", "inet"), importOnly: true},
	{Module: ietfModule("ietf-yang-types", "2013-07-15", "yang"), importOnly: true},
}

func librarySchemas() []*yangtree.Schema {
	text := func(name string) *yangtree.Schema { return leaf(name, stringType, "") }
	texts := func(name string) *yangtree.Schema { return leafList(name, stringType, "") }
	return []*yangtree.Schema{
		from(Library, readOnly(container("yang-library", "",
			list("module-set", 1, "", text("name"),
				list("module", 1, "", text("name"), text("revision"), text("namespace"), texts("location"), texts("feature"), texts("deviation")),
				list("import-only-module", 2, "", text("name"), text("revision"), text("namespace"))),
			list("schema", 1, "", text("name"), texts("module-set")),
			list("datastore", 1, "", leaf("name", identities(ietfDatastores, "running", "operational"), ""), text("schema")),
			text("content-id")))),
		from(Library, readOnly(container("modules-state", "", text("module-set-id"),
			list("module", 2, "", text("name"), text("revision"), text("schema"), text("namespace"), texts("feature"),
				list("deviation", 2, "", text("name"), text("revision")), text("conformance-type"))))),
		from(ietfMonitoring, readOnly(container("restconf-state", "",
			container("capabilities", "", texts("capability")),
			container("streams", "", list("stream", 1, "", text("name"), text("description"),
				list("access", 1, "", text("encoding"), text("location"))))))),
	}
}

// AddLibrary adds the YANG library, in its present form and in the one that RFC 8040 cites.
// moduleURL is where our own module can be fetched.
func AddLibrary(root *yangtree.Node, moduleURL string) {
	const setName = "all"
	library, legacy := root.Add("yang-library"), root.Add("modules-state")
	library.Add("content-id", Module.Revision)
	legacy.Add("module-set-id", Module.Revision)
	library.Add("schema", setName).Add("module-set", setName)
	for _, name := range []string{"running", "operational"} {
		library.Add("datastore", ietfDatastores.Name+":"+name).Add("schema", setName)
	}
	set := library.Add("module-set", setName)
	for _, m := range modules {
		old := legacy.Add("module", m.Name, m.Revision)
		old.Add("namespace", m.Namespace)
		if m.importOnly {
			old.Add("conformance-type", "import")
			set.Add("import-only-module", m.Name, m.Revision).Add("namespace", m.Namespace)
			continue
		}
		old.Add("conformance-type", "implement")
		entry := set.Add("module", m.Name)
		entry.Add("revision", m.Revision)
		entry.Add("namespace", m.Namespace)
		for _, feature := range m.features {
			old.Add("feature", feature)
			entry.Add("feature", feature)
		}
		if m.deviated {
			old.Add("deviation", Module.Name, Module.Revision)
			entry.Add("deviation", Module.Name)
		}
		if m.Module == Module {
			old.Add("schema", moduleURL)
			entry.Add("location", moduleURL)
		}
	}
}

// AddMonitoring adds the server's capabilities and its one stream (RFC 8040 section 9).
// The stream is at streamURL, followed by "/json" or "/xml".
func AddMonitoring(root *yangtree.Node, streamURL string) {
	state := root.Add("restconf-state")
	capabilities := state.Add("capabilities")
	capabilities.Add("capability", "urn:ietf:params:restconf:capability:defaults:1.0?basic-mode=trim")
	capabilities.Add("capability", "urn:ietf:params:restconf:capability:depth:1.0")
	stream := state.Add("streams").Add("stream", "NETCONF")
	stream.Add("description", "every notification of the router")
	for _, encoding := range []string{"json", "xml"} {
		stream.Add("access", encoding).Add("location", streamURL+"/"+encoding)
	}
}
