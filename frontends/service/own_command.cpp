#include "frontends/service/own_command.hpp"

#include <sys/auxv.h>
#include <unistd.h>

#include <cerrno>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/text.hpp"

namespace adacsh::service {

Result<OwnCommand> OwnCommand::find() {
  OwnCommand command;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  command.path_ = reinterpret_cast<const char*>(::getauxval(AT_EXECFN));
  if (::access(command.path_.c_str(), X_OK) != 0) {
    return fail_system(errno, "cannot run " + printable(command.path_));
  }
  const std::string words = read_kernel_file("/proc/self/cmdline");
  for (std::size_t at = 0; at < words.size(); at += command.arguments_.back().size() + 1) {
    command.arguments_.emplace_back(words.c_str() + at);
  }
  if (words.empty()) return fail(ENOENT, "cannot read /proc/self/cmdline");
  return command;
}

Error OwnCommand::execute() {
  std::vector<char*> words(arguments_.size() + 1);
  for (std::size_t each = 0; each < arguments_.size(); ++each)
    words[each] = arguments_[each].data();
  ::execv(path_.c_str(), words.data());
  return fail_system(errno, "cannot run " + printable(path_)).error();
}

}  // namespace adacsh::service
