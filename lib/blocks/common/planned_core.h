// SPDX-License-Identifier: GPL-3.0-or-later
// Core objects that call FFTW's planner, which GNU Radio shares and guards with a mutex.
#pragma once

#include "core_handle.h"

#include <gnuradio/fft/fft.h>

namespace gr::stbc
{

template <class Object, void (*Destroy)(Object*), class Create, class... Arguments>
core_handle<Object> create_planned_core(Create create, Arguments... arguments)
{
    const auto guarded_create = [create](auto... all) {
        const std::lock_guard guard(fft::planner::mutex());
        return create(all...);
    };
    void (*const guarded_destroy)(Object*) = [](Object* object) {
        const std::lock_guard guard(fft::planner::mutex());
        Destroy(object);
    };
    return create_core(guarded_create, guarded_destroy, arguments...);
}

} // namespace gr::stbc
