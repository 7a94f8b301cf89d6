// SPDX-License-Identifier: GPL-3.0-or-later
// The virtual radios' surroundings: a folder that the test fills and reads. rack.py lists its files
// and settings. Processes that share the folder hear each other.
#pragma once

#include <uhd/exception.hpp>
#include <uhd/types/device_addr.hpp>

#include <chrono>
#include <fstream>
#include <iomanip>
#include <sstream>
#include <thread>

#include <fcntl.h>
#include <unistd.h>

namespace virtual_usrp
{

/** The time of the world, in seconds. It is the same in all processes. */
inline double world_time()
{
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
}

inline void sleep_until(double time)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(time - world_time()));
}

/** Any number of threads and processes may append to it. */
class shared_file
{
public:
    explicit shared_file(const std::string& path)
        : d_file(open(path.c_str(), O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC, 0644))
    {
        if (d_file < 0)
            throw uhd::os_error("cannot open " + path);
    }
    shared_file(const shared_file&) = delete;
    shared_file& operator=(const shared_file&) = delete;
    ~shared_file() { close(d_file); }

    void append(const std::string& bytes) const
    {
        if (write(d_file, bytes.data(), bytes.size()) != ssize_t(bytes.size()))
            throw uhd::os_error("cannot write to the rack's folder");
    }

    /** @return false unless all of it is there. */
    bool read(void* bytes, size_t count, off_t offset) const
    {
        return pread(d_file, bytes, count, offset) == ssize_t(count);
    }

private:
    int d_file;
};

/** One board's view of the rack. */
class rack_slot
{
public:
    rack_slot(const std::string& folder, std::string board)
        : d_folder(folder + "/"), d_board(std::move(board)), d_log(path("log"))
    {
        std::string text;
        std::getline(std::ifstream(path("settings")), text);
        d_settings = uhd::device_addr_t(text);
    }

    const std::string& name() const { return d_board; }
    std::string path(const std::string& file) const { return d_folder + file; }
    bool is_unplugged() const { return access(path(d_board + ".unplugged").c_str(), F_OK) == 0; }

    /** The board's own value, or else the rack's. */
    std::string text(const std::string& key) const
    {
        return d_settings.get(d_board + "." + key, d_settings.get(key, ""));
    }
    double number(const std::string& key) const
    {
        return text(key).empty() ? 0 : std::stod(text(key));
    }
    bool has(const std::string& key) const { return number(key) != 0; }

    /** Adds a line of JSON to the log. The fields are keys and values in turn. */
    template <class... Fields>
    void log(const char* event, const Fields&... fields) const
    {
        std::ostringstream line;
        line << std::setprecision(17) << "{\"event\": " << std::quoted(event);
        add(line, "board", d_board, "world_time", world_time(), fields...);
        d_log.append(line.str() + "}\n");
    }

private:
    template <class Value, class... Rest>
    static void add(std::ostream& line, const char* key, const Value& value, const Rest&... rest)
    {
        line << ", " << std::quoted(key) << ": ";
        if constexpr (std::is_arithmetic_v<Value>)
            line << value;
        else
            line << std::quoted(value);
        if constexpr (sizeof...(rest) > 0)
            add(line, rest...);
    }

    std::string d_folder;
    std::string d_board;
    shared_file d_log;
    uhd::device_addr_t d_settings;
};

} // namespace virtual_usrp
