// A table is one array of 64-byte cells, which refer to each other by index.
// cells.go has the same layouts, and a test holds the two together.

// An element of the kernel's array is a page of so many cells.
#define PAGE_CELLS 256

// Cell 0.
struct root {
	u32 buckets, bucket_mask;
	u32 counters;    // the first counter cell
	u32 stripe_mask; // CPUs count in separate stripes of cells
	u32 stripe_len;
	u32 shared; // there are fewer stripes than CPUs
};

#define BUCKET_SLOTS 4

// A bucket of the index. Keys that do not fit make the compiler build a larger index.
struct bucket {
	u64 keys[BUCKET_SLOTS];
	u32 cells[BUCKET_SLOTS];
};

// A key is kind << 56 | link << 32 | value.
enum key_kind {
	KEY_ID = 1, // a BIFT-id, with link 0: struct selector
	KEY_PORT,   // a core port's ifindex: its first counter, plus one
	KEY_SET,    // an SI: the set's first struct word
};

// What a BIFT-id selects.
struct selector {
	u32 link;
	u32 bsl_code;
	u32 multi; // the link accepts the multi-BitString header
	u32 words; // the first struct word of the set, or 0
};

// 64 bits of a set, lowest first. Each local bit is in one of the masks.
struct word {
	u64 forward; // the kernel makes their copies
	u64 local;   // they end at this router, and are handed up alone
	u64 whole;   // they send the whole packet to userspace
	u32 hops;    // a struct hop for each bit of forward
};

enum hop_flags {
	HOP_MPLS = 1,
	HOP_AVOIDED = 2, // by ECMP: it is down, or in hold-down
	HOP_DOWN = 4,
};

// A connected adjacency or, with members, an ECMP one.
struct hop {
	u8 ethernet[14];
	u8 flags;
	u8 dnc_mask; // with DNC, the bit within the octet dnc_offset of its set
	u32 dnc_offset;
	u32 ifindex;
	u32 mtu;
	u32 plain_id, multi_id;
	u32 counter;
	u32 next; // the bit's next adjacency, or 0

	u32 seed;
	u32 first; // all the members, and then the live ones again
	u32 members, live;
};

// The counter of a hop. A port has two: for the packets that ended in the
// kernel, and for those that were also handed up.
struct counter {
	u64 packets, bytes;
	u64 down, too_big, queue_full;
	u64 refused_at; // the value of packets when the port last refused a copy
};

union cell {
	struct root root;
	struct bucket bucket;
	struct selector selector;
	struct word word;
	struct hop hop;
	struct counter counter;
	u8 octets[64];
};
