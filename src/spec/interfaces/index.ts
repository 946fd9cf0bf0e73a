export * from './call.js';
export * from './channel.js';
export * from './client.js';
export * from './connection.js';
export * from './contacts.js';
export * from './dbus.js';
export * from './security.js';
export * from './streamed-media.js';
