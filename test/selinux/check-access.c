/* An object manager in miniature: it asks libselinux about an access that the policy denies. */
#include <stdarg.h>
#include <stdio.h>

union selinux_callback {
	int (*log)(int, const char *, ...);
};
void selinux_set_callback(int, union selinux_callback);
int selinux_check_access(const char *, const char *, const char *, const char *, void *);

static int own_log(int type, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	printf("own callback %d: ", type);
	vprintf(format, arguments);
	va_end(arguments);
	return 0;
}

int main(void)
{
	selinux_set_callback(0, (union selinux_callback){ own_log });
	return !selinux_check_access("system_u:system_r:httpd_t:s0", "system_u:object_r:shadow_t:s0", "file", "write", NULL);
}
