// What a reader is asked, and how it answers from its child process.
//
// Go's build cache does not see that other packages include this file: after a
// change here, build with `go build -a`.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <string>
#include <vector>

namespace wlno {

struct Range {
  int64_t start, step, count;
};

// Without a name, list the file's arrays. With one, send the selected values in
// the order in which the format stores them.
struct Request {
  const char *path, *name;
  std::vector<Range> selection;
};

class Reply {
 public:
  explicit Reply(FILE* pipe) : pipe_(pipe) {}

  // `problem` is empty for a usable array; `note` is the format's own.
  void array(const std::string& name, const std::vector<int64_t>& shape, const std::string& type,
             const std::string& problem, const std::string& note = "") {
    record('A', shape.data(), shape.size());
    for (const std::string* part : {&name, &type, &problem, &note}) text(*part);
  }
  void values(const double* values, int64_t count) { record('V', values, count); }
  void failure(const std::string& message) {
    record('F', nullptr, 0);
    text(message);
  }
  void end() {
    record('E', nullptr, 0);
    std::fflush(pipe_);
  }

 private:
  void record(char kind, const void* words, int64_t count) {
    std::fputc(kind, pipe_);
    std::fwrite(&count, 8, 1, pipe_);
    if (words) std::fwrite(words, 8, count, pipe_);
  }
  void text(const std::string& value) {
    std::fwrite(value.c_str(), 1, std::strlen(value.c_str()) + 1, pipe_);
  }

  FILE* pipe_;
};

// A reader throws to report a failure. It need free nothing, as its process ends.
using Reader = void (*)(const Request&, Reply&);

}  // namespace wlno
