package tun_test

import (
	"fmt"

	"bierte/tun"
)

// Print the size of every frame that the kernel sends to a new TAP device. It needs root.
func Example() {
	device, err := tun.Open(tun.Options{Name: "example%d", Mode: tun.TAP})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer device.Close()

	arena, frames := make([]byte, 4*tun.MaxFrame), make([][]byte, 64)
	for {
		n, err := device.Queues()[0].ReadBurst(arena, frames)
		if err != nil {
			fmt.Println(err)
			return
		}
		for _, frame := range frames[:n] {
			fmt.Println(device.Name(), len(frame))
		}
	}
}
