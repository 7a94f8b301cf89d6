// SPDX-License-Identifier: GPL-3.0-or-later
// The core's objects and errors, in C++ terms.
#pragma once

#include <stbc/stbc.h>

#include <cmath>
#include <memory>
#include <sstream>
#include <stdexcept>

namespace gr::stbc
{

template <class Object>
using core_handle = std::unique_ptr<Object, void (*)(Object*)>;

[[noreturn]] inline void throw_error(const stbc_error& error)
{
    if (error.kind == STBC_BAD_SETTING)
        throw std::invalid_argument(error.message);
    throw std::runtime_error(error.message);
}

/** Calls create(arguments..., &error), and throws if it fails. */
template <class Object, class Create, class... Arguments>
core_handle<Object> create_core(Create create, void (*destroy)(Object*), Arguments... arguments)
{
    stbc_error error{};
    core_handle<Object> object(create(arguments..., &error), destroy);
    if (!object)
        throw_error(error);
    return object;
}

template <class Value>
[[noreturn]] void reject(const char* setting, const Value& value, const std::string& allowed)
{
    std::ostringstream message;
    message << setting << " is " << value << "; allowed: " << allowed;
    throw std::invalid_argument(message.str());
}

inline bool is_variance(double value)
{
    return std::isfinite(value) && value >= 0;
}

inline double checked_noise_variance(double value)
{
    if (!is_variance(value))
        reject("noise_variance", value, "finite and at least 0");
    return value;
}

inline stbc_rate checked_rate(const std::string& text)
{
    stbc_rate rate{};
    stbc_error error{};
    if (!stbc_rate_parse(text.c_str(), &rate, &error))
        throw_error(error);
    return rate;
}

inline stbc_burst_shape checked_shape(const stbc_settings& settings)
{
    stbc_burst_shape shape{};
    stbc_error error{};
    if (!stbc_burst_shape_of(&settings, &shape, &error))
        throw_error(error);
    return shape;
}

inline bool is_sample_rate(double value)
{
    return value >= 1 && value <= 1e12;
}

inline double checked_sample_rate(double value)
{
    if (!is_sample_rate(value))
        reject("sample_rate", value, "1 to 1e12");
    return value;
}

/** The core takes 0 for a detector's default; here that is said by giving no value. */
inline int checked_iterations(int value)
{
    if (value == 0)
        reject("iterations", value, "1 to 1000");
    return value;
}

} // namespace gr::stbc
