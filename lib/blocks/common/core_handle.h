// SPDX-License-Identifier: GPL-3.0-or-later
// The core's objects and errors, in C++ terms.
#pragma once

#include <stbc/stbc.h>

#include <cmath>
#include <iomanip>
#include <memory>
#include <sstream>
#include <stdexcept>
#include <utility>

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

/** An exception must not pass through the core. This keeps a callback's first, and skips the later
 * callbacks, until the core has returned. */
class callback_guard
{
public:
    template <class Work>
    void operator()(Work work) noexcept
    {
        try {
            if (!d_failure)
                work();
        } catch (...) {
            d_failure = std::current_exception();
        }
    }

    void rethrow()
    {
        if (d_failure)
            std::rethrow_exception(std::exchange(d_failure, nullptr));
    }

private:
    std::exception_ptr d_failure;
};

template <class Value>
[[noreturn]] void reject(const char* setting, const Value& value, const std::string& allowed)
{
    std::ostringstream message;
    message << setting << " is " << value << "; allowed: " << allowed;
    throw std::invalid_argument(message.str());
}

/** The core would take a NUL for the text's end. It gets a spelling that no setting allows. */
inline std::string core_text(const std::string& text)
{
    std::string spelled;
    for (const char letter : text)
        spelled += letter == '\0' ? std::string("\\x00") : std::string(1, letter);
    return spelled;
}

/** A user's text for a message, with nothing in it that could steer a terminal. */
inline std::string quoted(const std::string& text)
{
    std::ostringstream shown;
    shown << std::hex << std::setfill('0');
    for (size_t i = 0; i < text.size(); i++) {
        const bool high_control = text[i] == '\xc2' && (text[i + 1] & 0xe0) == 0x80;
        const unsigned char letter = text[high_control ? ++i : i];
        if (high_control || letter < ' ' || letter == 0x7f)
            shown << "\\x" << std::setw(2) << int(letter);
        else
            shown << letter;
    }
    return "'" + shown.str() + "'";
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

/** The core checks the other values, but would take 0 for its default. */
inline int checked_qam(int qam)
{
    if (qam == 0)
        reject("qam", qam, "4, 8, 16, 32, 64, 256");
    return qam;
}

inline stbc_rate checked_rate(const std::string& text)
{
    stbc_rate rate{};
    stbc_error error{};
    if (!stbc_rate_parse(core_text(text).c_str(), &rate, &error))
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
