package train

import (
	"syscall"
	"time"
)

// stopwatch measures wall time, and the CPU time of all the process's threads.
type stopwatch struct {
	wall time.Time
	cpu  time.Duration
}

func startStopwatch() stopwatch {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only on a bad argument
	return stopwatch{time.Now(), time.Duration(usage.Utime.Nano() + usage.Stime.Nano())}
}

// lap adds the time since the last lap to p.
func (s *stopwatch) lap(p *progress) {
	now := startStopwatch()
	p.Seconds += now.wall.Sub(s.wall).Seconds()
	p.CPUSeconds += (now.cpu - s.cpu).Seconds()
	*s = now
}
