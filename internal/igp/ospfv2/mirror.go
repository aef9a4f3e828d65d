package ospfv2

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"bierte/internal/igp/advert"
	"bierte/internal/igp/linkstate"
)

const maxAge = 3600

// mirror is a copy of the LSAs in ospfd that matter here.
type mirror struct {
	lsas map[key]*lsa
	size int
	// ospfd reports a new instance as a deletion and at once an update, so a
	// deletion is in doubt until the next notification, which prompting asks for.
	inDoubt   *key
	prompting bool
}

type key struct {
	local      uint32 // the interface's address, for link scope
	lsType     byte
	id, router uint32
}

// compare puts the lowest opaque id first, since it wins (RFC 7684 section 2.1), and link scope last.
func (k key) compare(other key) int {
	return cmp.Or(cmp.Compare(k.local, other.local), cmp.Compare(k.router, other.router), cmp.Compare(k.lsType, other.lsType), cmp.Compare(k.id, other.id))
}

type lsa struct {
	sequence uint32
	size     int
	node     advert.ID
	content  advert.Router
}

func (m *Machine) receiveLSA(now time.Time, deleted bool, body []byte) {
	local, area, b := be.Uint32(body), be.Uint32(body[4:]), body[12:]
	k := key{lsType: b[3], id: be.Uint32(b[4:]), router: be.Uint32(b[8:])}
	relevant := true
	switch k.lsType {
	case advert.V2Router, advert.V2Network, advert.V2OpaqueArea:
		relevant = area == m.area
	case advert.V2OpaqueLink:
		k.local = local
	default:
		relevant = k.lsType == advert.V2OpaqueAS
	}
	deleted = deleted || be.Uint16(b)&0x7fff >= maxAge
	if relevant && !deleted && m.inDoubt != nil && *m.inDoubt == k {
		m.inDoubt = nil
	}
	if m.settleDeletion(now); !relevant {
		return
	}
	sequence := be.Uint32(b[12:])
	if deleted {
		if held := m.lsas[k]; held != nil && int32(held.sequence) <= int32(sequence) {
			m.inDoubt = &k
		}
		return
	}
	m.forget(k)
	node, content, err := advert.ParseOSPFv2(b, m.settings.Types)
	switch {
	case err != nil:
		m.faults.Count(linkstate.Malformed)
	case len(m.lsas) == linkstate.MaxEntries || m.size+len(b) > linkstate.MaxBytes:
		m.faults.ReportFull(now)
	default:
		m.lsas[k] = &lsa{sequence: sequence, size: len(b), node: node, content: content}
		m.size += len(b)
		m.version++
	}
	m.observeOwn(now, k, b[advert.LSAHeaderLen:])
}

func (m *Machine) forget(k key) {
	if held := m.lsas[k]; held != nil {
		m.size -= held.size
		delete(m.lsas, k)
		m.version++
	}
}

func (m *Machine) settleDeletion(now time.Time) {
	if m.inDoubt != nil {
		m.forget(*m.inDoubt)
		m.observeOwn(now, *m.inDoubt, nil)
		m.inDoubt = nil
	}
}

func (m *Machine) addMirror(view linkstate.View) {
	type described struct {
		router uint32
		prefix netip.Prefix
	}
	first := map[described]key{}
	for _, k := range slices.SortedFunc(maps.Keys(m.lsas), key.compare) {
		l := m.lsas[k]
		content := l.content
		switch {
		case k.router == m.settings.RouterID:
			content = advert.Router{Adjacent: content.Adjacent} // the rest is known at first hand
		case k.lsType == advert.V2OpaqueLink:
			if !slices.ContainsFunc(m.ports, func(p linkstate.Port) bool { return hasAddress(p, k.local) }) {
				continue
			}
			content = advert.Router{Hostname: content.Hostname, Backup: content.Backup}
		}
		content.BIER = slices.Clone(content.BIER)
		for i, bier := range content.BIER {
			d := described{k.router, bier.Prefix}
			first[d] = cmp.Or(first[d], k)
			content.BIER[i].Repeated = bier.Repeated || first[d] != k
		}
		view.Add(l.node, content)
	}
}
