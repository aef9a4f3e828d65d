package stream

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestTallyNamesEachFault(t *testing.T) {
	var got tally
	start := time.Unix(100, 0)
	for _, arrival := range [][2]int{{3, 0}, {4, 50}, {8, 70}, {8, 71}, {6, 72}, {2, 73}, {9, 74}} {
		got.add(arrival[0], 7, start.Add(time.Duration(arrival[1])))
	}
	want := Report{
		Received: 6, Duplicates: 1, Reordered: 2, First: 2, Last: 9, TTL: 7,
		FirstAt: start, LastAt: start.Add(74), Gap: 50, Outage: 20,
	}
	if got.Report != want || got.Lost() != 2 || got.Exactly(6) {
		t.Errorf("got %+v, lost %d", got.Report, got.Lost())
	}
}

func TestTallyAgreesWithCounting(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		var got tally
		numbers := make([]int, 1+random.IntN(300))
		for i := range numbers {
			numbers[i] = random.IntN(400)
			got.add(numbers[i], 1, time.Time{})
		}
		distinct := slices.Compact(slices.Sorted(slices.Values(numbers)))
		span := slices.Max(numbers) - slices.Min(numbers) + 1
		if got.Received != len(distinct) || got.Duplicates != len(numbers)-len(distinct) || got.Lost() != span-len(distinct) {
			t.Fatalf("%v gave %v", numbers, got.Report)
		}
	}
}

func FuzzDamageIsNoticed(f *testing.F) {
	f.Add(uint32(1), uint16(2), []byte("padding"), uint(13))
	f.Fuzz(func(t *testing.T, id uint32, number uint16, padding []byte, bit uint) {
		parse(padding)
		datagram := append(make([]byte, MinSize), padding...)
		Fill(datagram, ID(id), int(number))
		if gotID, got, ok := parse(datagram); !ok || gotID != ID(id) || got != int(number) {
			t.Fatalf("read back %d, %d, %v", gotID, got, ok)
		}
		datagram[bit/8%uint(len(datagram))] ^= 1 << (bit % 8)
		if _, _, ok := parse(datagram); ok {
			t.Fatal("a flipped bit went unnoticed")
		}
	})
}
