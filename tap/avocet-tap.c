/*
 * Sends a program's own SELinux messages to the Avocet collector. Link it in, or preload it:
 *
 *   cc -O2 -shared -fPIC -o libavocet-tap.so avocet-tap.c -ldl
 *
 * Each message has its own connection, made without blocking, so the tap holds no descriptor and needs
 * nothing done at a fork or when the collector restarts. A message that cannot be sent is counted, and
 * the count goes with the next. The program's own log callback still gets every message.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

/* From selinux/selinux.h, so that building needs no headers. Every callback is one function pointer. */
enum { SELINUX_CB_LOG = 0 };
enum { SELINUX_INFO = 2, SELINUX_AVC = 3, SELINUX_POLICYLOAD = 4, SELINUX_SETENFORCE = 5 };
typedef int (*log_function)(int type, const char *format, ...);
union selinux_callback {
	log_function log;
};

enum { TEXT_BYTES = 4096, MAX_DROPPED = 999999999 };

static struct sockaddr_un collector = { AF_UNIX, "/run/avocet/tap.sock" };
static void (*real_set)(int, union selinux_callback);
static union selinux_callback (*real_get)(int);
static _Atomic(log_function) program_log;
static atomic_uint dropped;

static void forward(int type, const char *text)
{
	char message[TEXT_BYTES + 32];
	unsigned earlier = atomic_exchange(&dropped, 0);
	int length = snprintf(message, sizeof message, "1 %d %u %.*s", type,
			      earlier < MAX_DROPPED ? earlier : MAX_DROPPED, TEXT_BYTES, text);
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0 || connect(fd, (struct sockaddr *)&collector, sizeof collector) < 0 ||
	    send(fd, message, (size_t)length, MSG_NOSIGNAL) != length)
		atomic_fetch_add(&dropped, earlier + 1);
	if (fd >= 0)
		close(fd);
}

static int is_wanted(int type, const char *text)
{
	/* Before libselinux 3.2, notices had no types of their own. */
	if (type == SELINUX_INFO)
		return strstr(text, "received setenforce notice") || strstr(text, "received policyload notice");
	return type == SELINUX_AVC || type == SELINUX_POLICYLOAD || type == SELINUX_SETENFORCE;
}

static int tap_log(int type, const char *format, ...)
{
	int saved_errno = errno, cancel_state, length, result = 0;
	char text[TEXT_BYTES], *whole = NULL;
	log_function next = atomic_load(&program_log);
	va_list arguments;

	va_start(arguments, format);
	length = vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);
	if (length < 0)
		text[0] = '\0';
	if (length >= (int)sizeof text) {
		errno = saved_errno; /* for %m */
		va_start(arguments, format);
		if (vasprintf(&whole, format, arguments) < 0)
			whole = NULL;
		va_end(arguments);
	}

	if (is_wanted(type, text)) {
		/* libselinux holds a lock here, which a cancelled thread would never release. */
		pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
		forward(type, text);
		pthread_setcancelstate(cancel_state, NULL);
	}

	errno = saved_errno;
	if (next)
		result = next(type, "%s", whole ? whole : text);
	free(whole);
	return result;
}

static void *find(const char *name)
{
	void *found = dlsym(RTLD_NEXT, name), *library;

	if (!found && (library = dlopen("libselinux.so.1", RTLD_LAZY | RTLD_NOLOAD)))
		found = dlsym(library, name);
	return found;
}

/* Does nothing in a program that has not loaded libselinux. */
__attribute__((constructor)) static void install(void)
{
	int saved_errno = errno;
	const char *path = secure_getenv("AVOCET_TAP_SOCKET");

	if (!real_set && (real_get = find("selinux_get_callback")) && (real_set = find("selinux_set_callback"))) {
		if (path && strlen(path) < sizeof collector.sun_path)
			strcpy(collector.sun_path, path);
		atomic_store(&program_log, real_get(SELINUX_CB_LOG).log);
		real_set(SELINUX_CB_LOG, (union selinux_callback){ tap_log });
	}
	errno = saved_errno;
}

/* These two stand in front of libselinux's, so that the program sees only its own log callback. */
void selinux_set_callback(int type, union selinux_callback callback)
{
	install();
	if (type == SELINUX_CB_LOG)
		atomic_store(&program_log, callback.log == tap_log ? NULL : callback.log);
	else if (real_set)
		real_set(type, callback);
}

union selinux_callback selinux_get_callback(int type)
{
	install();
	if (type == SELINUX_CB_LOG || !real_get)
		return (union selinux_callback){ type == SELINUX_CB_LOG ? atomic_load(&program_log) : NULL };
	return real_get(type);
}
