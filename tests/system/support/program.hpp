#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "adacsh/base/unique_fd.hpp"

namespace adacsh::test {

using Arguments = std::vector<std::string>;

/// A test fails if a program keeps it waiting for longer.
inline constexpr std::chrono::seconds program_patience{60};

struct Finished {
  int status = 0;  ///< The exit status, or 128 and the number of the signal that killed it.
  std::string out, err;
};

/// A program that a test has started. Its standard input is a pipe from the test; its standard
/// output and error are captured. It is killed if it outlives this object or the test.
class Program {
 public:
  /// Descriptors to give the program instead. They stay the caller's.
  struct Streams {
    std::optional<int> in, out, err;
  };

  /// `command[0]` is looked up in PATH.
  explicit Program(const Arguments& command, Streams streams = {});
  ~Program();
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;

  pid_t id() const { return id_; }
  bool running();
  void signal(int number);

  void type(std::string_view input);
  void close_input() { input_ = {}; }

  /// What it has written so far.
  std::string out() const;
  std::string err() const;

  /// Waits until standard error has `text`. Ends the test if the program ends without it.
  void wait_for_message(std::string_view text);

  /// Waits for the end. Does not close the input.
  Finished wait();

 private:
  pid_t id_ = -1;
  std::optional<int> status_;
  UniqueFd input_, out_, err_;
};

/// The command that starts the program under test with `arguments`.
Arguments adacsh_command(Arguments arguments);

/// Runs a program to its end.
Finished run_program(const Arguments& command, std::string_view input = {});
Finished run_adacsh(Arguments arguments, std::string_view input = {});

/// The same, but a status other than 0 ends the test and shows standard error.
Finished must_run(const Arguments& command, std::string_view input = {});

bool is_installed(const std::string& program);

/// Polls `condition` until it holds. False if it has not within `program_patience`.
bool eventually(const std::function<bool()>& condition);

}  // namespace adacsh::test
