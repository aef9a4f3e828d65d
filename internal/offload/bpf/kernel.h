// The part of the kernel's stable BPF interface that transit.c uses. With no
// system header involved, the object depends on the compiler alone.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;

#define SECTION(name) __attribute__((section(name), used))
#define INLINE static inline __attribute__((always_inline))
#define ATTRIBUTE(name, value) int (*name)[value]

// OPAQUE keeps the compiler from dropping a bounds check that the verifier needs.
#define OPAQUE(variable) asm volatile("" : "+r"(variable))

// The object is little-endian.
#define be16(x) __builtin_bswap16(x)
#define be32(x) __builtin_bswap32(x)
#define be64(x) __builtin_bswap64(x)

// The leading fields of the context.
struct __sk_buff {
	u32 len, pkt_type, mark, queue_mapping, protocol, vlan_present, vlan_tci, vlan_proto;
	u32 priority, ingress_ifindex, ifindex;
};

enum { BPF_MAP_TYPE_PERCPU_ARRAY = 6, BPF_MAP_TYPE_ARRAY_OF_MAPS = 12 };
enum { PACKET_HOST = 0, NET_XMIT_CN = 2, ENETDOWN = 100 };

// Verdicts that mean the same under TCX and clsact.
enum { TC_NEXT = -1, TC_DROP = 2, TC_REDIRECT = 7 };

// What a callback of bpf_loop returns.
enum { CONTINUE, BREAK };

static void *(*const bpf_map_lookup_elem)(void *map, const void *key) = (void *)1;
static u32 (*const bpf_get_smp_processor_id)(void) = (void *)8;
static long (*const bpf_skb_store_bytes)(struct __sk_buff *, u32 offset, const void *from, u64 len, u64 flags) = (void *)9;
static long (*const bpf_clone_redirect)(struct __sk_buff *, u32 ifindex, u64 flags) = (void *)13;
static long (*const bpf_redirect)(u32 ifindex, u64 flags) = (void *)23;
static long (*const bpf_skb_load_bytes)(const struct __sk_buff *, u32 offset, void *to, u64 len) = (void *)26;
static long (*const bpf_loop)(u32 times, void *callback, void *context, u64 flags) = (void *)181;
