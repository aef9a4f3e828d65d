package decode

import (
	"bierte/internal/igp/advert"
)

// profile is one set of code points to read advertisements with.
type profile struct {
	name   string // empty for the default, and for what the user chose
	points advert.CodePoints
}

func profiles(chosen *advert.CodePoints) []profile {
	if chosen != nil {
		return []profile{{points: *chosen}}
	}
	all := []profile{{points: advert.Defaults()}}
	for _, name := range advert.Profiles() {
		if points, err := advert.Profile(name); err == nil && points != all[0].points {
			all = append(all, profile{name, points})
		}
	}
	return all
}

type igpCodec func([]byte, advert.CodePoints) ([]advert.Unit, error)

// igp reads a packet with the profile that finds the most in it. The winner is tried
// first from then on, which decides for packets that only describe links.
func (d *Decoder) igp(r *Record, packet []byte, codec igpCodec) error {
	units, err := codec(packet, d.profiles[0].points)
	for i := 1; i < len(d.profiles); i++ {
		others, otherErr := codec(packet, d.profiles[i].points)
		if otherErr == nil && (err != nil || yield(others) > yield(units)) {
			units, err = others, nil
			d.profiles[0], d.profiles[i] = d.profiles[i], d.profiles[0]
		}
	}
	for _, unit := range units {
		if len(unit.BIER) > 0 || len(unit.Links) > 0 || unit.Backup.BP != 0 {
			r.IGP, r.CodePoints = unit.Protocol, d.profiles[0].name
			d.addUnit(r, unit)
		}
	}
	return err
}

func yield(units []advert.Unit) (found int) {
	for _, unit := range units {
		for _, bier := range unit.BIER {
			found += 1 + len(bier.Encaps)
		}
	}
	return found
}

func (d *Decoder) addUnit(r *Record, unit advert.Unit) {
	router := unit.Origin.String()
	if r.Advertisements == nil {
		r.Advertisements = []Advertisement{}
	}
	for _, bier := range unit.BIER {
		a := Advertisement{
			Prefix: bier.Prefix, SubDomain: bier.SubDomain, BFRID: bier.BFRID, Encaps: []Encap{},
			Router: router, Hostname: unit.Hostname, MTID: bier.Topology, BAR: bier.BAR, IPA: bier.IPA,
		}
		for _, e := range bier.Encaps {
			a.Encaps = append(a.Encaps, Encap{e.Type, e.MaxSI, e.BSL(), e.First})
		}
		r.Advertisements = append(r.Advertisements, a)
	}
	for _, link := range unit.Links {
		r.Links = append(r.Links, Link{router, link.Neighbor.String(), link.SubDomain, link.BP, link.Cost, d.names.ofFlat(link.BP)})
	}
	if b := unit.Backup; b.BP != 0 {
		r.Backups = append(r.Backups, Backup{router, b.BP, b.Standby, b.Unshared, d.names.ofFlat(b.BP)})
	}
}
