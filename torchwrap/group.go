package torchwrap

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/wlno/wlno/cgo/libtorch"
)

// Group is this process's place among several. A process is in one group at a time.
type Group struct {
	Rank, Size int
	// Timeout is how long Sum waits for a silent process.
	Timeout time.Duration
}

const sumOverGroup = "sum_over_group"

// GroupBackends lists which of "gloo", for CPUs, and "nccl", for GPUs, this build has.
func GroupBackends() []string { return libtorch.GroupBackends() }

// Join waits until all of the group have reached host:port, where rank 0 listens.
func (g *Group) Join(host string, port int, device Device) error {
	backend, headers := "nccl", "NCCL's and CUDA's headers, as LIBTORCH=pypi does"
	if device.number() < 0 {
		backend, headers = "gloo", "Gloo's headers (libgloo-dev)"
	}
	if !slices.Contains(GroupBackends(), backend) {
		return fmt.Errorf("this build cannot train with several processes on %v: rebuild with c10d's and %s", device, headers)
	}
	loopback := 0
	if host == "localhost" || net.ParseIP(host).IsLoopback() {
		loopback = 1
	}
	return Run(func() {
		invoke(libtorch.Call{
			Name: "join_group", Text: host, Ints: []int{port, g.Rank, g.Size, device.number(), loopback}, Reals: []float64{g.Timeout.Seconds()},
		})
	})
}

// Sum adds tensors of one type over the group's processes, in one exchange.
func (g *Group) Sum(tensors ...*Tensor) []*Tensor {
	flat := make([]*Tensor, len(tensors))
	for n, t := range tensors {
		flat[n] = t.Detach().Reshape(-1)
	}
	joined, first := Cat(0, flat...), 0
	invoke(libtorch.Call{Name: sumOverGroup, Reals: []float64{g.Timeout.Seconds()}}, joined)
	sums := make([]*Tensor, len(tensors))
	for n, t := range tensors {
		sums[n] = joined.Narrow(0, first, t.Len()).Reshape(t.Shape()...)
		first += t.Len()
	}
	return sums
}

// LostPeer reports whether an error is that of a Sum which could not reach the others.
func LostPeer(err error) bool {
	var failure *Error
	return errors.As(err, &failure) && failure.Operation == sumOverGroup
}

// Leave closes the connections. A nil group has none.
func (g *Group) Leave() {
	if g != nil {
		_ = Run(func() { invoke(libtorch.Call{Name: "leave_group"}) }) // the others may be gone already
	}
}
