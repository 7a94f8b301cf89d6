// SPDX-License-Identifier: GPL-3.0-or-later
// Python runs a signal's handler only when its main thread is free. This bounds the wait for that.
#include "bindings.h"

#include <atomic>
#include <csignal>

#include <sys/time.h>

namespace
{

// For a clean end, and short enough to leave the process gone within a second.
constexpr itimerval grace{{0, 0}, {0, 600000}};

std::atomic<int> interrupts{0};
std::atomic<int> fatal_signal{0};
void (*python_handler)(int) = nullptr;

void end_process(int /*number*/)
{
    std::signal(fatal_signal, SIG_DFL);
    std::raise(fatal_signal);
}

void note_signal(int number)
{
    if ((number == SIGTERM || ++interrupts > 1) && fatal_signal.exchange(number) == 0)
        setitimer(ITIMER_REAL, &grace, nullptr);
    python_handler(number);
}

void enforce_interrupts()
{
    std::signal(SIGALRM, end_process);
    for (const int number : {SIGINT, SIGTERM}) {
        struct sigaction action = {};
        sigaction(number, nullptr, &action);
        python_handler = std::exchange(action.sa_handler, note_signal);
        sigaction(number, &action, nullptr);
    }
}

} // namespace

void bind_interrupts(py::module& module)
{
    module.def("enforce_interrupts", enforce_interrupts,
               "Call it once, when Python handles SIGINT and SIGTERM. A second SIGINT or a SIGTERM "
               "then ends the process, unless it ends by itself first.");
}
