package datapath

import (
	"iter"
	"maps"
	"net/netip"
)

const groupShards = 256

// GroupMap is an immutable map from groups. It is split into shards, so that a
// join copies a few entries and not all. The zero value is empty.
type GroupMap[V any] struct {
	shards *[groupShards]map[netip.Addr]V
}

func shardOf(group netip.Addr) int {
	a := group.As16()
	return int(a[15] + 31*a[14] + 59*a[13] + 101*a[12])
}

// Get returns the group's value, or the zero value.
func (m GroupMap[V]) Get(group netip.Addr) (value V) {
	if m.shards == nil {
		return value
	}
	return m.shards[shardOf(group)][group]
}

// All yields every group with its value, in no set order.
func (m GroupMap[V]) All() iter.Seq2[netip.Addr, V] {
	return func(yield func(netip.Addr, V) bool) {
		if m.shards == nil {
			return
		}
		for _, shard := range m.shards {
			for group, value := range shard {
				if !yield(group, value) {
					return
				}
			}
		}
	}
}

// With returns a map in which the given groups are computed anew. A group for which compute returns false is removed.
func (m GroupMap[V]) With(groups iter.Seq[netip.Addr], compute func(netip.Addr) (V, bool)) GroupMap[V] {
	var shards [groupShards]map[netip.Addr]V
	var copied [groupShards]bool
	if m.shards != nil {
		shards = *m.shards
	}
	for group := range groups {
		i := shardOf(group)
		if !copied[i] {
			shard := make(map[netip.Addr]V, len(shards[i])+1)
			maps.Copy(shard, shards[i])
			shards[i], copied[i] = shard, true
		}
		if value, ok := compute(group); ok {
			shards[i][group] = value
		} else {
			delete(shards[i], group)
		}
	}
	return GroupMap[V]{&shards}
}
